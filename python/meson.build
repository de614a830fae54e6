add_languages('c', 'cython', native: false)
py = import('python').find_installation(pure: false)

# By far the longest compilation. As a library it lies deeper in ninja's graph, and so starts early.
bound = static_library(
  'bindings',
  bindings,
  cpp_args: '-DOFTWAVE_VERSION="@0@"'.format(meson.project_version()),
  dependencies: [core, dependency('pybind11'), py.dependency()],
  gnu_symbol_visibility: 'inlineshidden',
  override_options: ['optimization=1'],  # a step's time is in the kernels
)
py.extension_module(
  '_core',
  link_whole: bound,
  dependencies: core,
  install: true,
  subdir: 'oftwave/_base',
)

# Cython's support for memoryviews, which would otherwise be two thirds of each module.
py.extension_module(
  '_memoryviews',
  custom_target(
    output: '_memoryviews.c',
    command: [find_program('cython'), '--generate-shared', '@OUTPUT@'],
  ),
  override_options: ['warning_level=0', 'optimization=1'],
  install: true,
  subdir: 'oftwave/_base',
)

cython_sources = []
foreach folder, names : {
  '_problem': ['_blocks', '_raster', '_regions', '_separable'],
  '_discrete': ['_reflections'],
  '_result': ['_waves'],
}
  foreach name : names
    cython_sources += folder / name + '.pyx'
    py.extension_module(
      name,
      'oftwave' / cython_sources[-1],
      cython_args: '--shared=oftwave._base._memoryviews',
      # C's own complex products test for infinities, and its roots set errno: both are slow.
      c_args: ['-DCYTHON_CCOMPLEX=0', '-fno-math-errno'],
      override_options: ['warning_level=0'],  # generated C
      install: true,
      subdir: 'oftwave' / folder,
    )
  endforeach
endforeach
cython_sources += ['_problem/_cutter.pxi', '_problem/_quadrature.pxi']

folders = '_autodiff _base _cli _discrete _engines _engines/accelerated _engines/two_pass _output'
folders += ' _problem _result _solver _sources calculus exact io io/_readers io/_text'
caches = ['__pycache__']
foreach folder : folders.split()
  caches += folder / '__pycache__'
endforeach

install_subdir(
  'oftwave',
  install_dir: py.get_install_dir(),
  exclude_files: cython_sources,
  exclude_directories: caches,
  install_tag: 'python-runtime',
)
