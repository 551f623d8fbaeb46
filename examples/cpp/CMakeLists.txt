#   cmake -S . -B build -DCMAKE_PREFIX_PATH=<prefix> && cmake --build build

cmake_minimum_required(VERSION 3.13)
project(login CXX)

find_package(trilattice 0.1 REQUIRED)

add_executable(login login.cpp)
target_compile_features(login PRIVATE cxx_std_17)
target_link_libraries(login PRIVATE trilattice::trilattice)  # Or trilattice::static.
