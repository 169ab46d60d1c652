baldur_module(dropout)
add_kernels(_dropout kernels.cpp)
