"""What trees lose in a domain, worked out on an engine for the search in `policies.simplify`."""
