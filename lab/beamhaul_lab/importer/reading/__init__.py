"""What the columns and attributes of any format mean, and the sites and links they give."""
