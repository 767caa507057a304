"""The experiments of Tansey, Koyejo, Poldrack and Scott (arXiv:1411.6144)."""
