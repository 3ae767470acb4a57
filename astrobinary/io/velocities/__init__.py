"""What is peculiar to reading radial velocities."""
