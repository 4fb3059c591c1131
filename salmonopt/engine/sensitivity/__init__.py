"""What is read from an optimum: values, shadow prices and their derivatives."""
