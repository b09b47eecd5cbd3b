"""What is to be solved. Each module uses only those below it, and `engine`.

instance   `Instance`: the cities, and their distances in the user's own units
roads      missing roads, and the routes that they rule out
paths      paths, fixed edges and one-way distances, as a plain symmetric tour
scaling    from the user's numbers to the whole ones that kernels read, and back
distances  the metrics, and the functions through which kernels read a distance
"""
