# ctest reads the file written here. Its fixture rebuilds first, so no stale binary can pass.
folders = {
  'agreement': 'kernels',
  'ranks': 'parallel',
  'team': 'parallel',
  'axis': 'operator',
  'helmholtz': 'operator',
  'flux': 'operator',
  'background': 'sweeps',
  'compact_inverse': 'direct',
  'quadrature': 'methods',
  'steps': 'methods',
}
foreach name, folder : folders
  executable(
    'test_' + name,
    folder / 'test_' + name + '.cpp',
    dependencies: core,
    override_options: ['optimization=g'],  # a test takes longer to compile than to run
  )
endforeach

configure_file(
  input: 'CTestTestfile.cmake.in',
  output: 'CTestTestfile.cmake',
  configuration: {
    'NAMES': ' '.join(folders.keys()),
    'NINJA': find_program('ninja').full_path(),
    'BUILD_ROOT': meson.project_build_root(),
    'HERE': meson.current_build_dir(),
  },
)
