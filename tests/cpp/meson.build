# ctest reads the file written here. Its fixture rebuilds first, so no stale binary can pass.
names = ['agreement', 'boundary', 'quadrature', 'ranks', 'stencil', 'sweeps']
foreach name : names
  executable('test_' + name, 'test_' + name + '.cpp', dependencies: core)
endforeach

configure_file(
  input: 'CTestTestfile.cmake.in',
  output: 'CTestTestfile.cmake',
  configuration: {
    'NAMES': ' '.join(names),
    'NINJA': find_program('ninja').full_path(),
    'BUILD_ROOT': meson.project_build_root(),
    'HERE': meson.current_build_dir(),
  },
)
