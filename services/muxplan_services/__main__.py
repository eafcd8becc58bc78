from muxplan_services.cli import main

main()
