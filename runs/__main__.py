from .commands.cli.app import main

main()
