"""dlt's REST source, set up as it is quickest: into SQLite, and replacing rather than merging."""

import os
import sys


def pull(feed, folder):
    os.environ |= {"RUNTIME__DLTHUB_TELEMETRY": "false", "DLT_DATA_DIR": f"{folder}/dlt"}
    import dlt
    from dlt.sources.rest_api import rest_api_source

    parcels = {"name": "parcels", "primary_key": "id", "write_disposition": "replace"}
    client = {"base_url": feed, "paginator": "header_link"}
    store = dlt.destinations.sqlalchemy(f"sqlite:///{folder}/mirror.sqlite")
    pipeline = dlt.pipeline("parcels", destination=store, dataset_name="main")
    pipeline.run(rest_api_source({"client": client, "resources": [parcels]}))


if __name__ == "__main__":
    pull(*sys.argv[1:])
