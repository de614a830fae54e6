add_languages('c', 'cython', native: false)
py = import('python').find_installation(pure: false)

py.extension_module(
  '_core',
  bindings,
  cpp_args: '-DOFTWAVE_VERSION="@0@"'.format(meson.project_version()),
  dependencies: [core, dependency('pybind11')],
  install: true,
  subdir: 'oftwave',
)

py.extension_module(
  '_raster',
  'oftwave/_raster.pyx',
  override_options: ['warning_level=0'],  # generated C
  install: true,
  subdir: 'oftwave',
)

install_subdir(
  'oftwave',
  install_dir: py.get_install_dir(),
  exclude_files: ['_raster.pyx'],
  exclude_directories: [
    '__pycache__',
    '_cli/__pycache__',
    'calculus/__pycache__',
    'exact/__pycache__',
    'io/__pycache__',
  ],
  install_tag: 'python-runtime',
)
