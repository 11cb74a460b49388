<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>

  <parent>
    <groupId>playerbridge</groupId>
    <artifactId>playerbridge-parent</artifactId>
    <version>0.1.0</version>
  </parent>

  <artifactId>playerbridge-minestom</artifactId>
  <description>Connects a Minestom server to its Player Bridge sidecar.</description>

  <properties>
    <maven.compiler.release>25</maven.compiler.release>
    <maven.test.redirectTestOutputToFile>true</maven.test.redirectTestOutputToFile>
  </properties>

  <dependencies>
    <dependency>
      <groupId>playerbridge</groupId>
      <artifactId>playerbridge-hook</artifactId>
      <version>${project.version}</version>
    </dependency>
    <!-- The end-to-end tests need a release whose protocol mineflayer speaks. -->
    <dependency>
      <groupId>net.minestom</groupId>
      <artifactId>minestom</artifactId>
      <version>2026.07.01-26.1.2</version>
      <scope>provided</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <!-- The end-to-end tests start DemoServer with this class path. -->
      <plugin>
        <artifactId>maven-dependency-plugin</artifactId>
        <version>3.8.1</version>
        <executions>
          <execution>
            <phase>package</phase>
            <goals>
              <goal>build-classpath</goal>
            </goals>
            <configuration>
              <includeScope>compile</includeScope>
              <outputFile>${project.build.directory}/classpath.txt</outputFile>
            </configuration>
          </execution>
        </executions>
      </plugin>
    </plugins>
  </build>
</project>
