# The paper's search as written, on the full wish-list, beside the screened search.
format: 1
name: Screened against the full wish-list
cases: tg119
beams: 3
evaluate: [screened, wishlist]
