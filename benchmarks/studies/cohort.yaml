# The defaults on open cases. Put the OpenKBP patients in a folder "openkbp" beside this file.
format: 1
name: The defaults on seven cases
cases:
  - tg119
  - intracranial
  - openkbp/pt_265
  - openkbp/pt_109
  - openkbp/pt_112
  - openkbp/pt_200
  - openkbp/pt_99
methods: [multistart, iterative]
beams: 7
grids: [5]
rotations: 10
seeds: [0, 1, 2]
first_seed_only: [iterative, rotated]
