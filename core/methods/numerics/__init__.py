"""Array types, the kernel decorator and window sums, which every method uses."""
