"""`lstm`: is this window's work its owner's, or someone else's?"""

from offhabit.scoring.lstm.detector import LstmDetector

__all__ = ["LstmDetector"]
