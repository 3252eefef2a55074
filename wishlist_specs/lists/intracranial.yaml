format: 1
name: intracranial
description: |
  Table 1 of Rocha, Dias, Ventura, Ferreira and Lopes: a tumour at 70 Gy and nodes at 59.4 Gy.
  Body is read as the body outside the targets, and PTV-N is kept clear of PTV-T.
  The paper gives no sizes for its rings and shell: those here are ours.
prescription_gy: 70
structures:
  Near PTV-T: {margin: PTV-T, mm: 10}
  Near PTV-N: {margin: PTV-N, mm: 10}
  PTV-N clear: {difference: [PTV-N, Near PTV-T]}
  PTV-N rim: {skin_ring: PTV-N, mm: 5}
  PTV-N shell: {difference: [PTV-N rim, Near PTV-T]}
  Around PTV-T: {ring: PTV-T, inner_mm: 10, outer_mm: 20}
  Around PTV-N: {ring: PTV-N, inner_mm: 10, outer_mm: 20}
  PTV-T Ring: {difference: [Around PTV-T, Near PTV-N]}
  PTV-N Ring: {difference: [Around PTV-N, Near PTV-T]}
  All targets: {union: [PTV-T, PTV-N]}
  Near targets: {margin: All targets, mm: 20}
  Body rim: {skin_ring: BODY, mm: 10}
  External Ring: {difference: [Body rim, Near targets]}
  Body outside targets: {difference: [BODY, All targets]}
constraints:
  - {structure: PTV-T, type: max, limit: 74.9}
  - {structure: PTV-N clear, type: max, limit: 63.6}
  - {structure: PTV-N shell, type: max, limit: 63.6}
  - {structure: Brainstem, type: max, limit: 54}
  - {structure: Spinal cord, type: max, limit: 45}
  - {structure: Retinas, type: max, limit: 45}
  - {structure: Optics, type: max, limit: 55}
  - {structure: PTV-T Ring, type: max, limit: 59.5}
  - {structure: PTV-N Ring, type: max, limit: 50.5}
  - {structure: External Ring, type: max, limit: 45}
  - {structure: Body outside targets, type: max, limit: 70}
objectives:
  - {structure: PTV-N clear, type: ltcp, goal: 1, sufficient: 0.5, dose: 59.4, alpha: 0.75}
  - {structure: PTV-T, type: ltcp, goal: 1, sufficient: 0.5, dose: 70, alpha: 0.75}
  - {structure: PTV-N shell, type: ltcp, goal: 1, sufficient: 0.5, dose: 59.4, alpha: 0.75}
  - {structure: External Ring, type: max, goal: 42.75}
  - {structure: Spinal cord, type: max, goal: 42.75}
  - {structure: Brainstem, type: max, goal: 51.3}
  - {structure: Optics, type: max, goal: 52.25}
  - {structure: Retinas, type: max, goal: 42.75}
  - {structure: Lens, type: geud, goal: 12, a: 12}
  - {structure: Ears, type: mean, goal: 50}
  - {structure: Parotids, type: mean, goal: 50}
  - {structure: Oral cavity, type: mean, goal: 45}
  - {structure: TMJ, type: max, goal: 66}
  - {structure: Mandible, type: max, goal: 66}
  - {structure: Esophagus, type: mean, goal: 45}
  - {structure: Larynx, type: mean, goal: 45}
  - {structure: Optics, type: geud, goal: 48, a: 12}
  - {structure: Retinas, type: geud, goal: 22, a: 12}
  - {structure: Lens, type: geud, goal: 6, a: 12}
  - {structure: Ears, type: mean, goal: 45}
  - {structure: Parotids, type: mean, goal: 26}
  - {structure: Oral cavity, type: mean, goal: 35}
  - {structure: Esophagus, type: mean, goal: 35}
  - {structure: Larynx, type: mean, goal: 35}
  - {structure: Brain, type: geud, goal: 54, a: 12}
  - {structure: Pituitary gland, type: geud, goal: 60, a: 12}
  - {structure: Thyroid, type: mean, goal: 27.5}
  - {structure: Lungs, type: mean, goal: 5}
