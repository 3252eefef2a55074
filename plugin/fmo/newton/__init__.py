"""A primal-dual Newton method for the stages, as a cvxpy solve method."""
