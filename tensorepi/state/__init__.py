"""What a batch of replicas holds on a day: sets of people, masks, timers, counts and records."""
