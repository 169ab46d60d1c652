baldur_module(abundance posterior.cpp)
add_kernels(_abundance kernels.cpp)
