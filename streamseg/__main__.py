from streamseg.cli.main import main

main()
