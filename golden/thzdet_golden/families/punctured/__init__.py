"""The paper's detectors, PNC, PCD and SSD, with their augmented and unpunctured relatives.

Start at `float_model`, which reads like the paper's equations. The root layer is the last, and ties go to the lowest
label. A `cost` (B, J, S, L), where there is one, is added to the distance for each layer's label: it holds a-priori
LLRs, or the MMSE term −λ|x|². The `…_streams` modules take a whole vector through those searches.
"""
