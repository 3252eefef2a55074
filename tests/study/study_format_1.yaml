# A format 1 study file with every field. It must open for ever: never edit it.
format: 1
name: Every field
cases:
  - tg119
  - patients/pt_1
  - {case: /data/head.mat, wishlist: intracranial}
  - case: export
    name: Müller, left
    wishlist: lists/mine.xlsx
    rtstruct: export/rs.dcm
wishlist: head-and-neck
methods: [multistart, iterative, noncoplanar]
beams: [5, 7]
thresholds: [all, 0.1]
grids: [10, 2.5]
evaluate: [screened, wishlist]
seeds: [3, 0]
rotations: 6
first_seed_only: [iterative, rotated]
bixel_width: 5
dose_grid: 4
reports: true
options:
  forbid: 150:210
  fixed_beams: [0, [90, 20]]
  avoid_entry: [Lens]
  collision_zones: false
  poll: complete
  finalists: 5
  time_limit_s: 600
  solver: clarabel
  cache_mb: 100
