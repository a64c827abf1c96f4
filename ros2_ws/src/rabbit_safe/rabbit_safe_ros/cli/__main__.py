"""`python -m rabbit_safe_ros.cli` is `rabbit-ros`."""

from rabbit_safe_ros.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
