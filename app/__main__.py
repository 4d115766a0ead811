from kronevagt.cli.main import main

main()
