"""Serve the dashboard: python -m muxplan_dashboards --host 127.0.0.1 --port 8501"""

import argparse

from pydantic import ValidationError

from muxplan.errors import field_problems
from muxplan_dashboards.config import config
from muxplan_dashboards.web.server import serve


def main() -> None:
    parser = argparse.ArgumentParser(prog="muxplan_dashboards")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=8501)
    arguments = parser.parse_args()
    try:
        config()
    except ValidationError as error:
        problems = field_problems(error)
        parser.error("; ".join(f"MUXPLAN_{k.upper()}: {why}" if k else why for k, why in problems))
    serve(arguments.host, arguments.port)


if __name__ == "__main__":
    main()
