# JNA finds classes, fields and methods by name, and so do Otolith's JNI entry points.
-keep class com.sun.jna.** { *; }
-keep class * extends com.sun.jna.** { *; }
-keep class org.otolith.** { *; }
-keepattributes RuntimeVisibleAnnotations
-dontwarn java.awt.**
