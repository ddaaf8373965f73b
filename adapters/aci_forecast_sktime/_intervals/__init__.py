"""The distribution that `predict_proba` returns. Pickles name its module."""
