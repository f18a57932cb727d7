#include "../cpp/bindings/simd_level.hpp"

int main() { return best_simd_level(); }
