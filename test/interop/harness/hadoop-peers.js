export const HADOOP_CLIENT = [
  'org.apache.hadoop:hadoop-client-api:3.5.0',
  'org.apache.hadoop:hadoop-client-runtime:3.5.0',
];

export const HADOOP_PEERS = {
  hadoop: {
    artifacts: [
      ...HADOOP_CLIENT,
      'org.apache.hadoop:hadoop-client-minicluster:3.5.0',
      'junit:junit:4.13.2',
      'org.slf4j:slf4j-simple:1.7.32',
    ],
    programs: ['HadoopReader', 'JavaDialect', 'MiniHdfs'],
  },
};
