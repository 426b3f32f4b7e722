# State lives in Kafka, so a detector needs no volume and no stable name. scaling.yaml sets the replicas.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: candies-detect
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: candies, app.kubernetes.io/component: detect}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels: {app.kubernetes.io/name: candies, app.kubernetes.io/component: detect}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9464"}
    spec:
      # On SIGTERM the worker commits and leaves its group.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      # A Service named candies would otherwise add CANDIES_* variables, which are read as settings.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: config, configMap: {name: candies}}
        - {name: tmp, emptyDir: {}}
      containers:
        - name: detect
          image: candies
          args: [detect, --config, /etc/candies/candies.toml]
          envFrom:
            - secretRef: {name: candies, optional: true}
          volumeMounts:
            - {name: config, mountPath: /etc/candies, readOnly: true}
            - {name: tmp, mountPath: /tmp}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "1", memory: 2Gi}
          ports:
            - {name: metrics, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
