"""The `when` table of a policy."""

from tensorepi.scenario.section import Scalar, Section


class Trigger(Section):
    """A condition under which a policy is in force. Each replica has its own answer."""

    measure: Scalar
    """What is looked at: states, recorded measures, or arithmetic on them."""
    enter: Scalar
    """It comes into force when the measure is this or more."""
    leave: Scalar | None = None
    """It ends when the measure is below this. Left out, `enter`, or when any `hold` is up."""
    hold: Scalar | None = None
    """It stays in force for so many days after the measure last reached `enter`."""
    review: Scalar = 1.0
    """The measure is looked at every so many days."""
    window: Scalar = 1.0
    """The measure is averaged over so many days."""
