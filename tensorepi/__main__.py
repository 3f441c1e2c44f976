from tensorepi.cli import main

main()
