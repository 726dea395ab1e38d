"""Zeng, Yetis, Gunawan, Guan and Zhang, arXiv:1207.5206, computed again."""
