"""The five papers computed without jaxepi, JAX or the toolkit, as a reference for the papers' scripts.

The results are model-labelled. Here "model" means a language model, not a map: one wrote this program and its labels,
and no person has checked them.
"""
