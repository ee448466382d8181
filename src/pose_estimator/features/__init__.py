"""Ren et al. (2005): pose retrieval with learned rectangle features."""
