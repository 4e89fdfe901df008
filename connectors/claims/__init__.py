"""Tables as the cells of claims triangles."""
