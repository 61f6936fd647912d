"""The child process of `graphics`. It prints a word for each step that it survives."""

from PyQt6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext, QSurfaceFormat

_VTK_NEEDS = (3, 2)


def main() -> None:
    application = QGuiApplication(["megconn"])
    print("screen", flush=True)
    wanted = QSurfaceFormat()
    wanted.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    wanted.setProfile(QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    wanted.setVersion(*_VTK_NEEDS)
    context, surface = QOpenGLContext(application), QOffscreenSurface()
    context.setFormat(wanted)
    surface.setFormat(wanted)
    surface.create()
    if context.create() and context.makeCurrent(surface):
        granted = context.format()
        if (granted.majorVersion(), granted.minorVersion()) >= _VTK_NEEDS:
            print("opengl", flush=True)
        context.doneCurrent()


if __name__ == "__main__":
    main()
