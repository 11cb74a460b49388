<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>playerbridge</groupId>
    <artifactId>playerbridge-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>playerbridge-hook</artifactId>
  <description>Connects a game server to its Player Bridge sidecar. It has no dependencies.</description>

  <properties>
    <!-- The tests cause outages, whose warnings go to target/surefire-reports. -->
    <maven.test.redirectTestOutputToFile>true</maven.test.redirectTestOutputToFile>
  </properties>
</project>
