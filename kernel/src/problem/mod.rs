//! What a user asks for: each problem ties a model to a solver.
