project(
  'oftwave',
  'cpp',
  version: '0.1.0',
  meson_version: '>=1.3',
  default_options: ['cpp_std=c++17', 'buildtype=release', 'warning_level=2'],
)

subdir('src_cpp')
if get_option('python')
  subdir('python')
endif
if get_option('core_tests')
  subdir('tests/cpp')
endif
