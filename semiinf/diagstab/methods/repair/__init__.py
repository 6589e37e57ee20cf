"""The least level at which a system is rescalable: the s of M + sI, or the γ of γ²D − AᵀDA."""
