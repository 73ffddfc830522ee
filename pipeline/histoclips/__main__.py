from histoclips.cli import main

main()
