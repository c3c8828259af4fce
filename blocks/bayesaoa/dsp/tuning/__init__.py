"""Taking one signal out of the receiver's band."""
