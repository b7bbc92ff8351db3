cmake_minimum_required(VERSION 3.18...3.31)
project(msearch LANGUAGES CXX)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# NOMINSIZE keeps -O3: the kernel relies on the compiler to vectorise its loops.
nanobind_add_module(_kernel NOMINSIZE msearch/metric/kernel/binding.cpp)
target_compile_features(_kernel PRIVATE cxx_std_17)
target_link_libraries(_kernel PRIVATE Threads::Threads)
install(TARGETS _kernel LIBRARY DESTINATION msearch/metric)
