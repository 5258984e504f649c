"""The algorithms behind a mesh: geodesic distances, smoothing and covers."""
