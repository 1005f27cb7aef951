pluginManagement {
    repositories {
        google()
        mavenCentral()
    }
}

dependencyResolutionManagement.repositories {
    google()
    mavenCentral()
}

rootProject.name = "otolith-sample"

include(":otolith")
project(":otolith").projectDir = file("../../android")
