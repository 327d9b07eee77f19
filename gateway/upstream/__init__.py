"""Talking to REST APIs: resources, the HTTP client, paging and the REST DAO."""
