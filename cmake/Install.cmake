# Installs the headers and what find_package(blocklik) needs.
include(CMakePackageConfigHelpers)

set(config_destination ${CMAKE_INSTALL_DATADIR}/cmake/blocklik)
install(DIRECTORY cpp/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY third_party/ DESTINATION ${vendored_destination})
install(TARGETS blocklik EXPORT blocklikTargets)
install(EXPORT blocklikTargets NAMESPACE blocklik:: DESTINATION ${config_destination})
configure_package_config_file(cmake/blocklikConfig.cmake.in blocklikConfig.cmake
  INSTALL_DESTINATION ${config_destination})
write_basic_package_version_file(blocklikConfigVersion.cmake
  COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
install(FILES ${PROJECT_BINARY_DIR}/blocklikConfig.cmake
  ${PROJECT_BINARY_DIR}/blocklikConfigVersion.cmake DESTINATION ${config_destination})
