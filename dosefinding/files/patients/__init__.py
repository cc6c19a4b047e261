"""The last step for a patient file: from columns with roles to patients, or to counts by dose."""
