"""The command ``aci-forecast``: files in, and intervals or a report out."""
