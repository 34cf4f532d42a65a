"""`python -m periapse.orchestrator` is the `periapse` command."""

from .cli import main

if __name__ == "__main__":
    main()
