baldur_module(exact posterior.cpp regression.cpp sigma_grid.cpp ../nuts/random.cpp)
add_kernels(_exact kernels.cpp)
