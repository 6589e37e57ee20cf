"""The method "auto" on a dense block: a primal-dual Newton method, as a query rule of the loop."""
