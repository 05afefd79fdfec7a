"""Questions to ask of an imputation: is it calibrated, what informs it, and what if not MAR?"""
