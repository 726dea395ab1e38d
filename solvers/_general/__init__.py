"""Design for any number of users and antennas."""
