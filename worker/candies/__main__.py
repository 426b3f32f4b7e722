"""`python -m candies`, which is also how `candies run` starts its roles."""

from candies.cli import main

if __name__ == "__main__":
    main()
