from tests.support.sites import module_sqlite_url, site, upstream

__all__ = ["module_sqlite_url", "site", "upstream"]
