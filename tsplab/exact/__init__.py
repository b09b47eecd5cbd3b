"""Proving a route optimal by branch and cut (Padberg and Rinaldi, 1991). Read it in this order:

graph.py           any route as a tour on a graph with whole costs
cuts.py            inequalities that every tour keeps: subtour cuts and combs
flows.py           minimum cuts in the graph of a fractional solution
separation.py      finding the cuts that such a solution violates
relaxation.py      the linear programme, and the bound that follows from its duals
branch_and_cut.py  the search tree
search.py          a first search and then the proof, as one run with one result
"""
