"""`python -m frblf_hpc` is the `frblf` command."""

from frblf_hpc.cli.main import main

if __name__ == "__main__":
    main()
