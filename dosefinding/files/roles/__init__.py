"""The third step for a patient file: which sheets hold the patients, and each column's role."""
