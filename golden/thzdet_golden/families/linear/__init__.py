"""`mmse` in fixed point: an equaliser, and a demapper for each layer.

Its floating-point model is the punctured family's, which also takes a-priori input and superposed streams.
"""
