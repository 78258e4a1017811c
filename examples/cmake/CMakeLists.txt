# cmake -S . -B build && cmake --build build && build/compare
cmake_minimum_required(VERSION 3.20)
project(compare C)
include(volpr.cmake)

# Two variants of one model, in one program.
volpr_add_model(soft mount.toml --set k=100)
volpr_add_model(stiff mount.toml --set k=400)

add_executable(compare compare.c)
target_link_libraries(compare PRIVATE soft stiff)
