"""What happens when: the clock, the rate groups, and the times at which steps are split."""
