"""From each sensor's temperature to the process value: trim, filters, selection and limits."""
