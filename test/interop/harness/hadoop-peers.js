export const HADOOP_CLIENT = [
  'org.apache.hadoop:hadoop-client-api:3.5.0',
  'org.apache.hadoop:hadoop-client-runtime:3.5.0',
];

const PROGRAMS = ['HadoopReader', 'MiniHdfs', 'HdfsDataNode'];

// With the HTTP client that Hadoop 2 asks for, its WebHDFS answers 500.
const HADOOP_2 = [
  'org.apache.httpcomponents:httpclient:4.5.10',
  'org.apache.httpcomponents:httpcore:4.4.12',
  'org.mockito:mockito-all:1.8.5',
];

const olderHadoop = (version, ...artifacts) => ({
  artifacts: [...artifacts, `org.apache.hadoop:hadoop-minicluster:${version}`, 'junit:junit:4.12'],
  programs: PROGRAMS,
  java: 8,
});

export const HADOOP_PEERS = {
  hadoop: {
    artifacts: [
      ...HADOOP_CLIENT,
      'org.apache.hadoop:hadoop-client-minicluster:3.5.0',
      'junit:junit:4.13.2',
      'org.slf4j:slf4j-simple:1.7.32',
    ],
    programs: [...PROGRAMS, 'JavaDialect'],
  },
  'hadoop-2.6': olderHadoop('2.6.5', ...HADOOP_2),
  'hadoop-2.7': olderHadoop('2.7.7', ...HADOOP_2),
  'hadoop-3.1': olderHadoop('3.1.1', 'org.mockito:mockito-all:1.8.5'),
  'hadoop-3.3': olderHadoop('3.3.6', 'org.mockito:mockito-core:2.28.2'),
  avro: {
    artifacts: ['org.apache.avro:avro:1.11.0', 'org.xerial.snappy:snappy-java:1.1.10.5'],
    programs: ['AvroFileReader'],
  },
};
