"""What a link and a design are. Every model, the hardware and the benches read these."""
