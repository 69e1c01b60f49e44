"""The lab folder as validated models, and which certificate is in force."""
