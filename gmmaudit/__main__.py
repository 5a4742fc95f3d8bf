from gmmaudit.cli import main

raise SystemExit(main())
