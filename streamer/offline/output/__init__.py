"""What the offline commands' pictures, tables and progress bars share."""
